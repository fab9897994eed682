# A phase III trial in full: two endpoints, three data cuts, and one α that a graph shares between them.
# The outcomes are real, but THE DATES OF ENTRY ARE INVENTED, and so the cuts are too: the source has no dates.
# The levamisole arm of the trial stands in as the external cohort; the trial is the other two arms.
# Data: `colon` in R's survival package 3.5-3 (Terry Therneau; LGPL 2 or later).
format: 1
study: {id: colon-phase3, title: 'Levamisole and fluorouracil in resected colon cancer, with invented dates of entry'}
seed: 1
alpha: 0.025 # one-sided, for all hypotheses and looks together

endpoints: # the first is the primary
  dfs:
    name: Disease-free survival
    unit: days
    trial: {time: dfs_time, event: dfs}
    external: {time: dfs_time, event: dfs}
  os:
    name: Overall survival
    unit: days
    trial: {time: os_time, event: death}
    external: {time: os_time, event: death}

external: {file: data/external.csv, id: id}
trial: {id: id, arm: arm, control: Obs, treatments: [Lev+5FU]}
cuts: # days 1,200, 1,900 and 3,650 after the first, invented, entry
  ia1: {file: data/ia1.csv}
  ia2: {file: data/ia2.csv}
  final: {file: data/final.csv}

covariates:
  age: {type: number, label: Age (years), min: 18, max: 100}
  sex: {type: category, label: Sex, levels: [F, M]}
  obstruct: {type: category, label: Obstruction (1 = yes), levels: [0, 1]}
  perfor: {type: category, label: Perforation (1 = yes), levels: [0, 1]}
  adhere: {type: category, label: Adherence to nearby organs (1 = yes), levels: [0, 1]}
  nodes: {type: number, label: Positive lymph nodes, min: 0, max: 100}
  differ: {type: category, label: Differentiation (3 = poor), levels: [1, 2, 3]}
  extent: {type: category, label: Local spread (4 = furthest), levels: [1, 2, 3, 4]}
  surg: {type: category, label: Time since surgery (1 = long), levels: [0, 1]}
  node4: {type: category, label: More than 4 positive nodes (1 = yes), levels: [0, 1]}

model:
  learner: forest
  predictors: [age, sex, obstruct, perfor, adhere, nodes, differ, extent, surg, node4]
  num_trees: 2000
  max_depth: 5
imputation: frozen

analyses:
  - {name: primary, adjust: [score]}

testing:
  H1: {endpoint: dfs, weight: 0.2, passes: {H2: 1}, cuts: [ia1, ia2], events: 280, spending: obrien_fleming}
  H2: {endpoint: os, weight: 0.8, passes: {H1: 1}, cuts: [ia1, ia2, final], events: 290, spending: obrien_fleming}

design: # times are in days
  hazard_ratio: 0.65
  power: 0.85
  subjects: 620
  accrual: {duration: 1095}
  repeats: 2
  hypotheses: {H2: {hazard_ratio: 0.7}}
