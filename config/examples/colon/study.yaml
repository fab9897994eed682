# A three-arm trial of adjuvant therapy for colon cancer. Its levamisole arm stands in as the external cohort; the
# trial is the other two arms.
# Data: `colon` in R's survival package 3.5-3 (Terry Therneau; LGPL 2 or later).
format: 1
study: {id: colon, title: Levamisole and fluorouracil against observation in resected colon cancer}
endpoint: {name: Overall survival, unit: days}
seed: 1
alpha: 0.025 # one-sided

external:
  file: data/external.csv
  id: id
  time: time
  event: death # 1 is an event, 0 is censored
trial:
  file: data/trial.csv
  id: id
  time: time
  event: death
  arm: arm
  control: Obs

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

analyses: # the first is the primary
  - {name: primary, adjust: [score]}
  - {name: supportive, adjust: [score, age], strata: [surg, node4], horizon: 1825}
subgroups: [sex, differ]

design: # times are in days, the endpoint's unit
  hazard_ratio: 0.7
  power: 0.9
  allocation: 0.5
  discount: 0.9
  looks: [0.6, 1.0]
  subjects: 900
  accrual: {duration: 1095}
  dropout: {share: 0.01, by: 365}
  repeats: 2
  compare: [super_learner]
