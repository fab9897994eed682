# The pandera schema of the trial, after harmonising. A study adds its arms, and a column for each of its covariates.
schema_type: dataframe
api: pandas
name: trial
strict: true
columns:
  .id:
    description: Subject identifier.
    dtype: string[pyarrow]
    unique: true
  .arm:
    description: Planned arm.
    dtype: category
  .time:
    description: Follow-up time in the endpoint's unit.
    dtype: float64
    greater_than_or_equal_to: 0
  .event:
    description: 1 is an event, 0 is censored.
    dtype: float64
    isin: [0, 1]
