# The two-thinning policies for Scots pine in Williams (1976).
format: 1
policies:
  KKDP:
    title: Scots pine, as found by dynamic programming
    model: kilkki
    variables:
      1: {value: 55, free: true}
      2: 129
      3: {value: 73, free: true}
      4: 158
      11: {value: 83, free: true}
  KK#1:
    title: Scots pine, two thinnings
    model: kilkki
    variables:
      1: {value: 54.92, free: true}
      2: {value: 122.6, free: true}
      3: {value: 70.2, free: true}
      4: {value: 167.4, free: true}
      11: {value: 84.1, free: true}
