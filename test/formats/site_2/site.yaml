format: 2
datum: {latitude: 40.513, longitude: -3.349}
wifi:
  - {mac: "12:34:56:10:20:30", position: [12.0, 3.5, 2.8]}
anchors:
  - {id: 1, position: [0.0, 3.0, 1.0]}
  - {id: 0x0CA8, position: [8.0, 0.0, 2.25], bias: 0.21}
  - {id: 12:34:56:10:20:30, position: [12.0, 3.5, 2.8], bias: -1.5}
