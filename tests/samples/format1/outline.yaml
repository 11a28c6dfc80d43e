format: 1
label: sample
title: Männikkö, thinned or not
model: kilkki
parameters: {first_volume: 4, rate: 3%}
frame: 4 x 2.5, 9 x 10
age: 45
lag: 2
start: [thinned, cut]
states:
  thinned:
    years: 1-30
    action: thin
    with: {curve: 3}
    cost_per_volume: 1.5
    next: [cut]
  cut: {ages: 60-, after: 5-, action: clearcut, cost: 1200.5}
regenerate: {cost: 150, parameters: {first_volume: 6}, closing_value: 4}
