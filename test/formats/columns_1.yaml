# indoor_loc parameters, format 1
/**:
  ros__parameters:
    csv.columns: "log.csv: t=Zeit[ms], ax=-Quer[g/1000], ay=Längs[g/1000], az=4[g/1000], speed="
