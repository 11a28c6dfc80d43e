# Scots pine, after Williams (1976). States 9 down to 1 are his density curves.
format: 1
label: SP#1
title: Scots pine, up to three thinnings
model: kilkki
parameters: {first_volume: 6, rate: 2%}
frame: 1 x 1, 1 x 51, 28 x 2
ending: repeat
states:
  15: {title: start, years: 1, next: [9]}
  9: {title: on curve 9, years: 41, next: [7, 6, 5, 10]}
  7: {years: 53-71, action: thin, with: {curve: 7}, next: [4, 3, 2, 1, 10]}
  6: {years: 53-71, action: thin, with: {curve: 6}, next: [4, 3, 2, 1, 10]}
  5: {years: 53-71, action: thin, with: {curve: 5}, next: [3, 2, 1, 10]}
  4: {years: 61-86, action: thin, with: {curve: 4}, next: [2, 1, 10]}
  3: {years: 63-86, action: thin, with: {curve: 3}, next: [1, 10]}
  2: {years: 65-86, action: thin, with: {curve: 2}, next: [10]}
  1: {years: 67-86, action: thin, with: {curve: 1}, next: [10]}
  10: {years: 76-91, action: clearcut}
