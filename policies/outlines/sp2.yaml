# Scots pine, after Williams (1976), who solved it at rates from 2% to 8%.
format: 1
label: SP#2
title: Scots pine, wider windows and a regeneration lag
model: kilkki
parameters: {first_volume: 6, rate: 2%, lag: 5}
frame: 1 x 1, 1 x 49, 28 x 2
ending: repeat
states:
  15: {title: start, years: 1, next: [9]}
  9: {title: on curve 9, years: 41, next: [6, 5, 10]}
  6: {years: 51-71, action: thin, with: {curve: 6}, next: [3, 2, 1, 10]}
  5: {years: 51-71, action: thin, with: {curve: 5}, next: [3, 2, 1, 10]}
  3: {years: 53-86, action: thin, with: {curve: 3}, next: [1, 10]}
  2: {years: 55-86, action: thin, with: {curve: 2}, next: [10]}
  1: {years: 57-86, action: thin, with: {curve: 1}, next: [10]}
  10: {years: 61-101, action: clearcut}
