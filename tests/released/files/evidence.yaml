version: 1
focal_sets:
- scenarios: [dry, rain]
  mass: 0.25
- scenarios: [snow]
  mass: 0.25
- scenarios: [dry, rain, snow]
  size: 2
  mass: 0.25
- scenarios: [dry, rain, snow]
  owa: [0.5, 0.25, 0.25]
  mass: 0.25
