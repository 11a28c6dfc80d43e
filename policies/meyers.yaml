# The ponderosa pine policy in Williams (1976).
format: 1
policies:
  PP#1:
    title: Ponderosa pine, site 70
    model: meyers
    parameters: {site: 70, objective: mbf}
    variables:
      2: {value: 80, free: true, step: 10, lower: 50, upper: 140}
      3: {value: 80, free: true, step: 10, lower: 50, upper: 140}
