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
  obstruct: {type: category, label: Obstruction, levels: ["no", "yes"], recode: &no_yes {0: "no", 1: "yes"}}
  perfor: {type: category, label: Perforation, levels: ["no", "yes"], recode: *no_yes}
  adhere: {type: category, label: Adherence to nearby organs, levels: ["no", "yes"], recode: *no_yes}
  nodes: {type: number, label: Positive lymph nodes, min: 0, max: 100}
  differ: {type: category, label: Differentiation, levels: [well, moderate, poor], recode: {1: well, 2: moderate, 3: poor}}
  extent:
    type: category
    label: Local spread
    levels: [submucosa, muscle, serosa, contiguous]
    recode: {1: submucosa, 2: muscle, 3: serosa, 4: contiguous}
  surg: {type: category, label: Time since surgery, levels: [short, long], recode: {0: short, 1: long}}
  node4: {type: category, label: More than 4 positive nodes, levels: ["no", "yes"], recode: *no_yes}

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
