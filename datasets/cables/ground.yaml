# Test bores mostly rule out rock, and say little about the water table.
focal_sets:
  - {scenarios: [as_planned, wet_valley], mass: 0.5}
  - {scenarios: [as_planned, dear_copper], mass: 0.3}
  - {scenarios: "*", mass: 0.2}
