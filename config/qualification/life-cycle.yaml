# The study that `proglock qualify` takes through its life, on the data of the example pbc.
format: 1
study: {id: qualification, title: A test of this installation}
endpoint: {name: Overall survival, unit: days}
seed: 1
alpha: 0.05
external: {file: data/external.csv, id: id, time: time, event: death}
trial: {file: data/trial.csv, id: id, time: time, event: death, arm: arm, control: placebo}
covariates:
  age: {type: number}
  bili: {type: number}
  platelet: {type: number}
model: {learner: forest, predictors: [age, bili, platelet], num_trees: 50}
analyses:
  - {name: primary, adjust: [score]}
  - {name: bilirubin, adjust: [bili]}
