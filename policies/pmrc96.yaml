# A usual regime for loblolly pine. The prices and costs are examples: set your own.
format: 1
policies:
  LP#1:
    title: Loblolly pine, thinned and fertilised, at example prices
    model: pmrc96
    parameters: {region: PUCP, site: 75, objective: lev}
    variables:
      trees: {value: 600, free: true}
      thin1_age: {value: 14, free: true}
      thin1_basal_area: {value: 65, free: true}
      fertilise_age: {value: 15, free: true}
      rotation: {value: 25, free: true}
