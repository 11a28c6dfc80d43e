# Every key of format 1 but `sequence`, which has a sample of its own.
format: 1
policies:
  PP#1:
    title: Ponderosa pine, site 70
    model: meyers
    parameters: {site: 70, objective: mbf, 9: 1500}
    variables:
      2: {value: 80, free: true, step: 10, lower: 50, upper: 140}
      11: 2
  Pine:
    title: Väisänen's stand
    parameters:
      6: 3
      rate: 2%
    variables:
      thin1_age: 54.92
      V2: 122.6
      3: 70.2
      4: 167.4
      11: {value: 84.1, free: no}
    constraints:
      - V3 - V1 >= 5
