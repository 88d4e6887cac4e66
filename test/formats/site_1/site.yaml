format: 1
datum: {latitude: 40.513, longitude: -3.349, altitude: 600.0, yaw: 0.5}
floor_plan: map.yaml
radio_map: radio_map.npz
ble: beacons.csv
wifi:
  - {mac: 12:34:56:10:20:30, position: [3.0, 4.0, 2.8], power: -41.0, exponent: 3.1}
