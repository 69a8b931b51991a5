"""What `test_properties.py` finds today. A rule that excuses nothing fails the test."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Rule:
    """Under each of `questions`, some game with all of `features` draws a matching `complaint`."""

    reason: str
    check: str
    questions: str
    features: str
    complaint: str

    def applies(self, check, question):
        return check == self.check and question in self.questions.split()

    def excuses(self, drawn, complaint):
        has_features = set(self.features.split()) <= set(drawn.features)
        return has_features and re.match(self.complaint, complaint)


KNOWN = [
    Rule(
        "`verify` cannot find the feedback gains of some controls",
        "verify_judges_controls_alone",
        "feedback",
        "",
        ".* fails exact controls",
    ),
    Rule(
        "the derivative is wrong where each player has its own copy of a soft constraint",
        "a_sensitivity_matches_solving_again",
        "feedback",
        "soft discounts",
        "controls by x0",
    ),
    Rule(
        "the feedback derivative is wrong at a curved shared constraint on states",
        "a_sensitivity_matches_solving_again",
        "feedback",
        "obstacle",
        "controls by x0",
    ),
]
