# Douglas-fir, after Williams (1976). The outline carries all the costs, in dollars an acre.
format: 1
label: DF#2
title: Douglas-fir, three densities and up to two thinnings
model: goulding
parameters:
  site: 170
  rate: 2%
  establishment_cost: 0
  spacing_cost: 0
  annual_cost: 0
  thinning_cost: 0
  clearcut_cost: 0
  least_thinning: 0
  share1: 0
  share2: 0
  share3: 0.2
  share4: 0.3
  share5: 0.5
frame: 2 x 1, 1 x 28, 30 x 2
ending: repeat
states:
  start: {years: 1, next: [plant600, plant900, plant1200]}
  plant600: {years: 2, action: plant, with: {trees: 600}, cost: 50, next: [first600, clearcut]}
  plant900: {years: 2, action: plant, with: {trees: 900}, cost: 60, next: [first900, clearcut]}
  plant1200: {years: 2, action: plant, with: {trees: 1200}, cost: 70, next: [first1200, clearcut]}
  first600: {years: 32-42, action: thin, with: {percent: 25}, cost: 61, next: [second600, clearcut]}
  first900: {years: 32-42, action: thin, with: {percent: 25}, cost: 61, next: [second900, clearcut]}
  first1200:
    {years: 32-42, action: thin, with: {percent: 30}, cost: 61, next: [second1200, clearcut]}
  second600: {years: 42-52, action: thin, with: {percent: 20}, cost: 61, next: [clearcut]}
  second900: {years: 42-52, action: thin, with: {percent: 25}, cost: 61, next: [clearcut]}
  second1200: {years: 42-52, action: thin, with: {percent: 25}, cost: 61, next: [clearcut]}
  clearcut: {years: 52-75, action: clearcut, cost: 27}
