"""Reading a policy's folder, whole or damaged."""

import hashlib
import json

import numpy as np
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.baselines.learned.folder import read_folder, write_folder
from ev2marl.baselines.learned.network import Network


def edit_card(folder, change):
    fields = json.loads((folder / "card.json").read_bytes())
    change(fields)
    (folder / "card.json").write_text(json.dumps(fields))


def edit_weights(folder, change):
    """Change the arrays, and keep the checksum right."""
    with np.load(folder / "weights.npz") as stored:
        arrays = dict(stored)
    change(arrays)
    np.savez(folder / "weights.npz", **arrays)
    checksum = hashlib.sha256((folder / "weights.npz").read_bytes()).hexdigest()
    edit_card(folder, lambda card: card.update(weights_sha256=checksum))


def test_a_network_by_hand():
    layers = ((np.array([[1.0, -1.0]]), np.zeros(2)), (np.array([[2.0], [0.5]]), np.array([-0.5])))
    inputs = np.array([[0.5], [-2.0], [3.0]])
    assert Network(layers, "relu", "clip", -1)(inputs).ravel().tolist() == [0.5, 0.5, 1]
    assert Network(layers, "relu", "clip", 0)(inputs).ravel().tolist() == [0.75, 0.75, 1]
    scores = ((np.array([[-1.0, 0, 1]]), np.array([0, 1.0, 0])),)
    assert Network(scores, "relu", "levels", -1)(inputs).ravel().tolist() == [0, -1, 1]
    assert Network(layers, "tanh", "tanh", -1)(inputs)[0, 0] == pytest.approx(
        np.tanh(1.5 * np.tanh(0.5) - 0.5)
    )


def test_writing_what_was_read_gives_the_same_files(folder, tmp_path):
    write_folder(tmp_path / "copy", *read_folder(folder))
    for name in ("card.json", "weights.npz"):
        assert (tmp_path / "copy" / name).read_bytes() == (folder / name).read_bytes()


def test_a_folder_is_a_policy_as_a_path_a_text_or_an_override(folder):
    def error(policies, overrides=()):
        table = ev2marl.evaluate("paper_tracking", policies, 1, overrides=overrides)
        return table["tracking_error_kw2"].item()

    expected = error(["pretrained"])
    assert error([folder]) == error([str(folder)]) == expected
    assert error(None, [f"policies=[{folder}]"]) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_card_that_an_editor_saved_again(folder, encoding):
    card = read_folder(folder)[0]
    (folder / "card.json").write_text(card.as_json(), encoding=encoding, newline="\r\n")
    assert read_folder(folder)[0] == card


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda card: card.update(version=3), "version 3"),
        (lambda card: card.pop("format"), "not a policy's card"),
        (lambda card: card.pop("safety"), "safety: this key is required"),
        (lambda card: card["design"].update(activation="gelu"), "design.activation"),
        (lambda card: card["design"].update(scope="site"), "layout"),
        (lambda card: card["design"]["inputs"].pop(), "layer 0 of network 0"),
        (lambda card: card.update(weights_sha256="0"), "damaged"),
    ],
)
def test_a_bad_card_is_explained(folder, change, message):
    edit_card(folder, change)
    with pytest.raises(InputError, match=message):
        read_folder(folder)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not valid JSON"),
        ("{", "is not valid JSON at line 1, column 2"),
        ("[" * 100_000, "nested too deeply"),
        ('{"task": 1, "task": 2}', "'task' is given twice"),
    ],
    ids=["empty", "cut short", "deep", "repeated key"],
)
def test_a_card_that_is_not_json(folder, text, message):
    (folder / "card.json").write_text(text)
    with pytest.raises(InputError, match=rf"card\.json.*{message}"):
        read_folder(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: arrays["network0_layer1_bias"].fill(np.nan), "finite"),
        (lambda arrays: arrays.pop("network0_layer1_bias"), "layer1_bias"),
        (lambda arrays: arrays.pop("network0_layer1_weight"), "does not describe"),
        (lambda arrays: arrays.update(network0_layer0_bias=np.array([{}])), "allow_pickle=False"),
        (lambda arrays: arrays.clear(), "lacks network 0"),
    ],
)
def test_bad_weights_are_explained(folder, change, message):
    edit_weights(folder, change)
    with pytest.raises(InputError, match=message):
        read_folder(folder)


def test_missing_files_are_named(folder):
    with pytest.raises(InputError, match=r"Did you mean .*policy\?"):
        ev2marl.make_policy(str(folder.parent))
    with pytest.raises(InputError, match=r"no card\.json"):
        ev2marl.make_policy(str(folder / "elsewhere"))
    (folder / "weights.npz").unlink()
    with pytest.raises(InputError, match=r"Cannot read .*weights\.npz"):
        ev2marl.make_policy(folder)


def test_a_card_cannot_name_code_to_run(folder, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    edit_card(folder, lambda card: card.update(observation="planted.observe"))
    with pytest.raises(InputError, match=r"Set observation=planted\.observe"):
        ev2marl.evaluate("paper_tracking", [folder], 1)


def test_another_version_of_the_observations_is_refused(folder):
    edit_card(folder, lambda card: card.update(observation_version=99))
    with pytest.raises(InputError, match="version 99 of the observations"):
        ev2marl.evaluate("paper_tracking", [folder], 1)
