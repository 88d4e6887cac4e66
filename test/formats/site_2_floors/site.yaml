format: 2
datum: {latitude: 40.513, longitude: -3.349, altitude: 600.0, yaw: 0.5}
wifi:
  - {mac: "12:34:56:10:20:30", position: [12.0, 3.5, 2.8]}
floors:
  - name: Roof terrace
    height: 7.5
    anchors:
      - {id: 1, position: [0.0, 3.0, 1.0], bias: 0.2}
  - name: "-1"
    height: -3.25
    ble: ../site_1/beacons.csv
  - name: G
    height: 0.0
    floor_plan: ../site_1/map.yaml
    radio_map: ../site_1/radio_map.npz
