# A yield table made from a formula, at example prices. `NEW table file=F` reads your own.
format: 1
policies:
  YT#1:
    title: An example yield table, in m³ a hectare
    model: table
    parameters:
      file: example_yields.csv
      curve: medium
      price: 40
      regeneration_cost: 1200
      annual_cost: 10
      rate: 0.03
      objective: lev
