# By hand: the 10 ha of Ridge give 1,000 m3 early or 1,500 late, and the 4 ha of Flat 200 late.
# An even flow takes 6.8 ha early, for 680 m3 in each period and 6.8*900 + 3.2*500 + 4*100 = 8,120.
format: 1
title: Two units with listed sequences
periods: 2
period_length: 10
rate: 4%
units:
  Ridge:
    area: 10
    opening: {stock: 100}
    sequences:
      early: {volume: [100, 0], stock: [0, 20], worth: 900}
      late: {volume: {2: 150}, stock: [120, 0], worth: 500}
  Flat:
    area: 4
    sequences:
      late: {volume: [0, 50], worth: 100}
subsets:
  high: [Ridge]
constraints:
  - flow: 0%
goals:
  - {closing: 10%, in: high, rank: 1}
