# The Douglas-fir policy in Williams (1976).
format: 1
policies:
  DF#1:
    title: Douglas-fir, site 150
    model: goulding
    parameters: {site: 150, objective: mai_cu_ccf}
    variables:
      1: {value: 100, free: true, step: 25, lower: 50, upper: 400}
      2: {value: 40, free: true, step: 3, lower: 21, upper: 100}
      5: {value: 20, free: true, step: 5, lower: 15, upper: 30}
      7: {value: 90, free: true, step: 5, lower: 30, upper: 120}
