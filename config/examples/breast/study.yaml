# External cohort: 1,207 node-positive Rotterdam patients without hormone therapy. Trial: 686 patients of the German
# Breast Cancer Study Group. Hormone therapy was not randomized for all of them, so this only illustrates the method.
# Data: `rotterdam` and `gbsg` in R's survival package 3.5-3 (Terry Therneau; LGPL 2 or later).
format: 1
study: {id: breast, title: "Tamoxifen in node-positive breast cancer (an illustration: not fully randomized)"}
endpoint: {name: Recurrence-free survival, unit: days}
seed: 1
alpha: 0.025 # one-sided

external:
  file: data/external.csv
  id: id
  time: time
  event: event # 1 is an event, 0 is censored
trial:
  file: data/trial.csv
  id: id
  time: time
  event: event
  arm: arm
  control: none

covariates:
  age: {type: number, label: Age (years), min: 18, max: 100}
  meno: {type: category, label: Postmenopausal (1 = yes), levels: [0, 1]}
  size: {type: category, label: Tumour size, levels: [small, medium, large]}
  grade: {type: category, label: Tumour grade, levels: [1, 2, 3]}
  nodes: {type: number, label: Positive lymph nodes, min: 1, max: 100}
  pgr: {type: number, label: Progesterone receptors, min: 0}
  er: {type: number, label: Estrogen receptors, min: 0}

model:
  learner: forest
  predictors: [age, meno, size, grade, nodes, pgr, er]
  num_trees: 2000
  max_depth: 5
imputation: frozen

analyses: # the first is the primary
  - {name: primary, adjust: [score]}
  - {name: supportive, adjust: [score, nodes, grade], strata: [meno]}
subgroups: [meno]

design: # times are in days, the endpoint's unit
  hazard_ratio: 0.7
  power: 0.9
  allocation: 0.5
  discount: 0.9
  accrual: {duration: 730, follow_up: 1095} # two years of enrolment, then three of follow-up
  dropout: {share: 0.03, by: 365}
