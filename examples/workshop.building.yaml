# A small site, as Open-RMF's traffic editor saves one: a ring of aisles, a one-way aisle across
# it, and four stations at the ends of spurs.
name: workshop
coordinate_system: cartesian_meters
levels:
  floor:
    elevation: 0
    vertices:
      - [0, 0, 0, south_west]
      - [4, 0, 0, south]
      - [8, 0, 0, south_east]
      - [8, 2.5, 0, east]
      - [8, 5, 0, north_east]
      - [4, 5, 0, north]
      - [0, 5, 0, north_west]
      - [0, 2.5, 0, west]
      - [4, 2.5, 0, middle]
      - [-2.5, 5, 0, goods_in, {pickup_dispenser: [1, conveyor]}]
      - [-2.5, 0, 0, charger, {is_charger: [4, true]}]
      - [10.5, 5, 0, lathe, {dropoff_ingestor: [1, lathe]}]
      - [10.5, 0, 0, packing, {dropoff_ingestor: [1, packing]}]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 2, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [2, 3, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [3, 4, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [4, 5, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [5, 6, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [6, 7, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [7, 0, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [5, 8, {bidirectional: [4, false], graph_idx: [2, 0], speed_limit: [3, 0.5]}]
      - [8, 1, {bidirectional: [4, false], graph_idx: [2, 0], speed_limit: [3, 0.5]}]
      - [6, 9, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [0, 10, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [4, 11, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [2, 12, {bidirectional: [4, true], graph_idx: [2, 0]}]
