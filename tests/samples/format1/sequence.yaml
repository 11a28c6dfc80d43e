format: 1
policies:
  sample:
    title: The best sequence of sample
    model: kilkki
    sequence:
      ending: horizon
      age: 45.0
      horizon: 100.0
      closing_value: 4.0
      totals: [volume]
      steps:
      - {state: now, opens: true, action: plant}
      - state: thinned
        age: 60.0
        ages: [46.0, 75.0]
        action: thin
        with: {curve: 3}
        cost_per_volume: 1.5
      - {state: cut, age: 90.0, ages: 60.0-, action: clearcut, cost: 1200.5}
      - state: regenerate
        opens: true
        action: plant
        cost: 150.0
        parameters: {first_volume: 6.0}
    parameters:
      first_volume: 4  # P7 volume at age 20
      rate: 0.03  # P8 discount rate
      lag: 2  # P9 regeneration lag
      entry_cost: 60  # P10 cost of each cut
      regeneration_cost: 0  # P11 cost of regeneration
      thinning: below  # P12 side to thin from
      objective: pnw  # P13 what to maximise
    variables:
      thin_age: {value: 60, free: true, step: 2, lower: 46, upper: 75}  # V1 age in state thinned
      thin_curve: {value: 3, free: false, step: 0.3, lower: 1.5, upper: 4.5}  # V2 curve in state thinned
      clearcut_age: {value: 90, free: true, step: 2, lower: 60, upper: 110}  # V3 age in state cut
