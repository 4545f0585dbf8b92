# A run in blocks. First write its input: scripts/benchmark million
name: million
datasets: [million]
methods: [hgnb]
seeds: 1

settings:
  million:
    title: A million cells
    note: simulated from hGNB
    counts: results/benchmark/million.h5ad
    labels: [label]
    k: 10
    analyze: true
    shards: 10
