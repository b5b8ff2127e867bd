# Ribosomes on four genes. THE GENES ARE MADE UP: their codons and rates are random numbers.
# Three have a stretch of slow codons. To use your own, change the pattern under `roads`.
studies:
  genes:
    I: 1
    footprint: 10                 # a ribosome covers ten codons
    open_road:
      alpha: {start: 0.01, stop: 10, num: 13, log: true}   # initiations per second, where there is room
      beta: 1                     # a ribosome leaves at the rate of the last codon
      time: 2e4                   # seconds, as the files have rates in 1/s
      roads:
        made_up: {kind: table, speed: "genes/*.dat"}       # one road for each file
