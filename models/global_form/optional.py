"""Constraints that a parameter switches off, so that they cost nothing until they are wanted."""

from __future__ import annotations

from collections.abc import Collection

from oilrisk.models.global_form.constraints import paired_policy
from oilrisk.models.global_form.schema import ModelFile
from oilrisk.models.language.document import Document


def without_policies(document: Document, file: ModelFile, idle: Collection[str]) -> Document:
    """The same model with each `idle` policy defined as its bound, and without the condition that names it."""
    for name in idle:
        if len(idle) == len(file.policies):
            raise document.error(("policies", name, "when"), "this would leave the model without any policy.")
        if file.policies[name].lower is None or name not in map(paired_policy, file.equations):
            cause = "this is for a multiplier: a policy that has a `lower` bound, and a `perp` that names it."
            raise document.error(("policies", name, "when"), cause)
        document = document.updated(
            ("definitions", name), file.policies[name].lower, document.place(("policies", name))
        )
    kept = [index for index, text in enumerate(file.equations) if paired_policy(text) not in idle]
    places = {key: place for key, place in document.places.items() if key[:1] != ("equations",) or len(key) == 1}
    places |= {("equations", new): document.place(("equations", old)) for new, old in enumerate(kept)}
    policies = {name: options for name, options in document.data["policies"].items() if name not in idle}
    changes = {"policies": policies, "equations": [file.equations[index] for index in kept]}
    return Document(document.name, document.data | changes, places)
