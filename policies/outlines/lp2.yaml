# Loblolly pine on bare land. Prices and costs are the model's own, which are only examples.
format: 1
label: LP#2
title: Loblolly pine, planting density, thinnings and fertiliser
model: pmrc96
parameters: {region: LCP, site: 70, rate: 5%}
frame: 1 x 9, 13 x 2
ending: repeat
start: [open, medium, dense]
states:
  open: {years: 0, action: plant, with: {trees: 450}, next: &young [light, heavy, feed, clearcut]}
  medium: {years: 0, action: plant, with: {trees: 600}, next: *young}
  dense: {years: 0, action: plant, with: {trees: 750}, next: *young}
  light: {years: 11-19, action: thin, with: {basal_area: 80}, next: [feed, again, clearcut]}
  heavy: {years: 11-19, action: thin, with: {basal_area: 60}, next: [feed, again, clearcut]}
  feed: {years: 13-21, action: fertilise, next: [again, clearcut]}
  again: {years: 17-27, after: 4-, action: thin, with: {basal_area: 70}, next: [clearcut]}
  clearcut: {years: 21-35, after: 4-, action: clearcut}
