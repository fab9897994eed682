"""Each mistake in a study file is told with its line and what to do."""

import pytest

from study_file.samples import FULL, SMALLEST, changed, plan, refusal


def test_all_problems_are_told_at_once_in_the_order_of_lines():
    text = changed("num_trees", "ntrees", changed("seed: 7", "seed: 7\nseed: 8", changed("max: 100", "max: old")))
    assert refusal(text).splitlines() == [
        "study.yaml has 3 problems:",
        "  line 5: seed is repeated; it is also on line 4. Keep one.",
        '  line 27: covariates.age.max is "old"; it must be a number, with a decimal point and no unit.',
        "  line 33: model.ntrees is not a known key. The nearest is `num_trees`.",
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("subgroups", "Subgroup", "line 38: Subgroup is not a known key. The nearest is `subgroups`"),
        ("horizon", "horizont", "line 37: analyses[2].horizont is not a known key. The nearest is `horizon`"),
        ("looks", "look", "line 39: design.look is not a known key. The nearest is `looks`"),
        ("  kras:", "  age: {type: number}\n  kras:", "line 28: covariates.age is repeated; it is also on line 26"),
        ("ITTFL: Y", "PARAMCD: PFS", "line 18: trial.where.PARAMCD is repeated"),
        ("format: 1", "format: 2", "Install a newer proglock"),
        ("format: 1\n", "", "the file lacks the key `format`"),
        ("  control: Placebo\n", "", "line 15: trial lacks the key `control`"),
        ("control: Placebo", "control:", "line 23: trial.control has no value"),
        ("control: Placebo", "control: FILL_IN", "line 23: trial.control is still FILL_IN"),
        ("alpha: 0.025", "alpha: 0,025", "with a decimal point"),
        ("alpha: 0.025", "alpha: 2.5", "must be below 0.5"),
        ("alpha: 0.025", "alpha: .nan", "must be a number"),
        ("seed: 7", "seed: 7.5", "must be a whole number"),
        ("imputation: frozen", "imputation: mice", "must be one of `frozen`, `within_trial`"),
        ("horizon: 1825", "horizon: 1,825", "analyses[2].825 is not a known key"),
        ("censor: CNSR", "event: CNSR", "line 21: trial.event is CNSR, a censoring flag: in ADaM 0 is the event"),
        ("censor: CNSR", "event: OS_CNSR", "a censoring flag"),
        ("censor: CNSR", "event: {column: cnsr, values: [1, 2]}", "confirm it by adding `censored: [0]`"),
        ("censor: CNSR", "censor: CNSR\n  event: EVENT", "and not both"),
        ("censored: [0, 1]", "censored: [0, 2.0]", "lists 2 as an event and as censored"),
        ("time: AVAL", "time: cnsr", "uses the column CNSR as time and as censor"),
        ("ITTFL: Y", "CNSR: 0", "selects subjects by their outcome"),
        ("[Low, High]", "[Low, PLACEBO]", "repeats an arm or the control"),
        ("  kras:", "  Score:", "that name is reserved"),
        ("min: 18", "min: 180", "`min` above `max`"),
        ("min: 18", "levels: [1]", "is a number, which has no `levels`"),
        (", levels: [wild type, mutant]", "", "List its `levels`"),
        ("[wild type, mutant]", "[1, 1.0]", "differ only in letter case or zeros"),
        ("2: F", "2: Female", "gives Female, which is not among the levels"),
        ("2: F", "01: F", "gives 01 two meanings"),
        ("column: gender", "factor: 2", "has a `factor`, but the covariate is a category"),
        ("{age: years}", "{ages: years}", "names ages, which is not under `covariates`. The nearest is `age`"),
        ("predictors: [age, sex]", "predictors: [agee]", "line 31: model.predictors names agee"),
        ("predictors: [age, sex]", "predictors: []", "must list 1 to 1,000 covariates"),
        ("num_trees: 500", "mtry: 3", "at most the 2 predictors"),
        ("num_trees: 500", "burn_in: 3", "not a setting of the learner `forest`"),
        ("learner: forest", "learner: supplied", "a supplied score is not trained here"),
        ("strata: [sex], horizon", "strata: [age], horizon", "Only a category can define groups"),
        ("name: supportive", "name: Primary", "two analyses are named Primary"),
        ("scheme: permuted_blocks", "scheme: simple", "randomization has strata"),
    ],
)
def test_mistake_is_refused(old, new, words):
    assert words in refusal(changed(old, new))


def test_remedy_for_a_cnsr_that_is_coded_the_other_way_is_accepted():
    remedy = refusal(changed("censor: CNSR", "event: CNSR")).split("`")[-2]
    assert plan(changed("censor: CNSR", remedy)).trial.status.values == ("1",)


def test_external_data_are_required_unless_the_score_is_supplied():
    text = "\n".join(line for line in SMALLEST.splitlines() if not line.startswith("external"))
    assert "lacks the key `external`" in refusal(text)
    supplied = changed("predictors: [age, sex]", "learner: supplied, column: risk, file: data/model.rds", text)
    assert plan(supplied).external_files == ("data/model.rds",)
    assert "model.column reads ARM, which is the arm column" in refusal(changed("risk", "ARM", supplied))


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        ("trt01p: {type: category, levels: [A]}", "the arm column of trial"),
        ("AVAL: {type: number}", "the time column of trial"),
        ("x: {type: number, trial: cnsr}", "the censor column of trial"),
        ("x: {type: number, trial: {column: USUBJID}}", "the id column of trial"),
        ("x: {type: number, external: Status}", "the event column of external[1]"),
        ("rx: {type: category, levels: [A]}", "the arm column of external[2]"),
        ("death: {type: number}", "the event column of external[2]"),
    ],
)
def test_arm_time_or_event_is_no_covariate(covariate, words):
    message = refusal(changed("  kras:", f"  {covariate}\n  kras:"))
    assert "line 28: covariates." in message
    assert words in message


def test_one_sources_own_column_cannot_be_its_outcome():
    assert "reads time, which is the time column of external[2]" in refusal(changed("age: years", "age: time"))


@pytest.mark.parametrize("old", ["data/adtte.xpt", "data/adsl.xpt", "data/registry.xlsx"])
@pytest.mark.parametrize(
    ("path", "words"),
    [
        *((path, "must be inside the study folder") for path in ("../t.csv", r"data\..\..\t", "/t", r"C:\t", ".")),
        ("./Results/t.csv", "which proglock writes to"),
        ("data/{name}.csv", "has a brace"),
        ("~/t.csv", "a leading ~"),
    ],
)
def test_path_cannot_leave_the_folder_or_become_a_wildcard(old, path, words):
    assert words in refusal(changed(old, f"'{path}'"))


@pytest.mark.parametrize("name", ["..", "a/b", "a..b", "{x}", "$(x)", "a b", "-a", "a" * 41])
def test_study_id_is_safe_as_a_folders_name(name):
    assert "line 2: study.id" in refusal(FULL.replace("abc101", f"'{name}'"))
