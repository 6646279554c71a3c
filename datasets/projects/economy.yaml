# Ten past years, two of them hard to class.
observations: [growth, growth, flat, growth, slump, flat, growth, inflation,
               [flat, slump], [growth, inflation]]
caution: 2
