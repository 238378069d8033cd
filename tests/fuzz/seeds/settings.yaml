format_version: 1
frequency: [1GHz, 2GHz:3GHz:3]
region: -1m:1m,0mm:5cm
list: &a [{x: 1}, 2]
again: *a
