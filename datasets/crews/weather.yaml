# The forecast says "probably rain", and is trusted four times in five.
possibility: {dry: 0.5, rain: 1, storm: 0.3}
discount: 0.2
