# An order says only roughly on which day the trip is due.
focal_sets:
  - {scenarios: [mon, tue, wed, thu, fri], mass: 60%}
  - {scenarios: [fri, sat], mass: 25%}
  - {scenarios: [sat, sun], mass: 15%}
