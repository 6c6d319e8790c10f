from boardless_training import metrics
from boardless_training.run import Evaluation, Table, Trained

SUBJECTS = {"a": (0, 0), "b": (1, 1), "c": (1, 0)}
"""The true and the predicted class of each."""

STUDIES = {"lengths": lambda run: [Table("Lengths", ["n"], [[run.settings["length"]]])]}


def train(run):
    return Trained(
        data="Made up.",
        simulated=True,
        labels=("low", "high"),
        parameters={"offsets": run.rng().integers(-9, 9, 3)},
        split={"train": ["a"], "validation": [], "test": ["b", "c"]},
    )


def evaluate(run):
    truth, predicted = zip(*(SUBJECTS[name] for name in SUBJECTS if run.selects(name)), strict=True)
    scores = metrics.classification(truth, predicted, run.deployment.labels)
    return Evaluation(deployed=scores, simulated=True)
