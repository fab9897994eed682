# The Mayo Clinic trial in primary biliary cholangitis: 312 randomized patients. The external cohort is the 106
# eligible patients who were followed but not randomized. A transplant is censored.
# Data: `pbc` in R's survival package 3.5-3 (Terry Therneau; LGPL 2 or later).
format: 1
study: {id: pbc, title: D-penicillamine against placebo in primary biliary cholangitis}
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
  control: placebo

covariates:
  age: {type: number, label: Age (years), min: 18, max: 100}
  sex: {type: category, label: Sex, levels: [f, m]}
  edema: {type: category, label: Edema score, levels: [0, 0.5, 1]}
  bili: {type: number, label: Bilirubin (mg/dL), min: 0, max: 60}
  albumin: {type: number, label: Albumin (g/dL), min: 0.5, max: 7}
  platelet: {type: number, label: Platelets (1000/µL), min: 1, max: 1500}
  protime: {type: number, label: Prothrombin time (s), min: 5, max: 60}
  stage: {type: category, label: Histologic stage, levels: [1, 2, 3, 4]}

model:
  learner: forest
  predictors: [age, sex, edema, bili, albumin, platelet, protime, stage]
  num_trees: 2000
  max_depth: 5
imputation: frozen

analyses: # the first is the primary
  - name: primary
    adjust: [score]
    landmarks: [1826, 3652]
    restricted_mean: 3000
    estimand:
      intercurrent_events:
        - {event: Liver transplant, strategy: hypothetical, handling: Follow-up is censored at the transplant.}
  - {name: supportive, adjust: [score, age, bili], strata: [stage], horizon: 1825}
subgroups: [sex]

design: {hazard_ratio: 0.7, power: 0.9, allocation: 0.5, discount: 0.9}
