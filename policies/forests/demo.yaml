# The demonstration forest of Williams (1976): 95,000 ha of Scots pine in eight units.
# States 9 to 1 are the density curves of the kilkki model, and state 10 is the clearcut.
format: 1
title: Scots pine in eight units, after Williams (1976)

periods: 10
period_length: 10
rate: 5%
maximize: pnw
present_cut: 5000000
constraints:
  - flow: 10%

model: kilkki
frame: 10 x 1, 10 x 2, 10 x 10

outlines:
  # The old stand is cut once, for a net $5 a m³, and a new one is started on curve 9, 8 or 7.
  overmature:
    states:
      14: {years: 1, next: [15]}
      15: {title: cut the old stand, years: 2, volume: 270, cost_per_volume: -5, next: [9, 8, 7]}
      9: {years: 3-20, action: plant, with: {curve: 9}, cost: 30, next: [6, 4, 10]}
      8: {years: 3-20, action: plant, with: {curve: 8}, cost: 24, next: [4, 2, 10]}
      7: {years: 3-20, action: plant, with: {curve: 7}, cost: 10, next: [1, 10]}
      6: {years: 40-100, action: thin, with: {curve: 6}, next: [4, 1, 10]}
      4: {years: 50-100, action: thin, with: {curve: 4}, next: [1, 10]}
      2: {years: 40-100, action: thin, with: {curve: 2}, next: [10]}
      1: {years: 60-100, action: thin, with: {curve: 1}, next: [10]}
      10: {years: 80-120, action: clearcut}

  young:
    parameters: {first_volume: 6}  # curve 9
    states:
      15: {years: 1, next: [9]}
      9: {years: 2, next: [6, 4, 2, 10]}
      6: {years: 30-80, action: thin, with: {curve: 6}, next: [4, 1, 10]}
      4: {years: 40-80, action: thin, with: {curve: 4}, next: [2, 10]}
      2: {years: 50-80, action: thin, with: {curve: 2}, next: [10]}
      1: {years: 50-80, action: thin, with: {curve: 1}, next: [10]}
      10: {years: 60-110, action: clearcut}

  middle-aged:
    parameters: {first_volume: 4}  # curve 8
    states:
      15: {years: 1, next: [8]}
      8: {years: 2, next: [5, 3, 10]}
      5: {years: 3-40, action: thin, with: {curve: 5}, next: [3, 1, 10]}
      3: {years: 4-40, action: thin, with: {curve: 3}, next: [10]}
      1: {years: 4-40, action: thin, with: {curve: 1}, next: [10]}
      10: {years: 15-50, action: clearcut}

units:
  T01: {area: 15000, outline: overmature}
  T02:
    area: 5000
    outline: overmature
    states:
      15: {volume: 310}
      9: {years: 3-30, cost: 35}
      8: {years: 3-30, cost: 29}
      7: {years: 3-30}
      6: {cost_per_volume: 3}
      4: {cost_per_volume: 3}
      2: {cost_per_volume: 3}
      1: {cost_per_volume: 3}
      10: {cost_per_volume: 2}
  T03:
    area: 10000
    outline: overmature
    states:
      15: {years: 10}
      9: {years: 15-40}
      8: {years: 15-40}
      7: {years: 15-40}
  T04: {area: 20000, outline: young, age: 20}
  T05:
    area: 15000
    outline: young
    age: 35
    states:
      6: {years: 15-55}
      4: {years: 20-60}
      2: {years: 30-60}
      1: {years: 20-60}
      10: {years: 40-100}
  T06: {area: 10000, outline: middle-aged, age: 50}
  T07:
    area: 10000
    outline: middle-aged
    age: 50
    states:
      5: {cost_per_volume: 2}
      3: {cost_per_volume: 2}
      1: {cost_per_volume: 2}
      10: {cost_per_volume: 2}
  T08:
    area: 10000
    outline: middle-aged
    age: 60
    states:
      5: {cost_per_volume: 2}
      3: {cost_per_volume: 2}
      1: {cost_per_volume: 2}
      10: {years: 10-50, cost_per_volume: 2}
