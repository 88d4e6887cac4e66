format: 2
routes: routes.geojson
