"""Vendors' and languages' words for the stages."""

import pytest

from sleepzoo.core.stage_names import is_word_for_stage, stage_name


@pytest.mark.parametrize(
    "labels",
    [
        "Wake,Stage1,NonREM2,Stage IV,REM sleep,UnknownStage",
        "SLEEP-S0,Stage 1 sleep|1,Sleep stage N2@@C4,Stage - N3,Stage R,No Stage",
        "Wach,Stadium 1,Schlafstadium 2,Stadium 4,REM-Schlaf,Bewegung",
        "Éveil,Stade 1,Stade de sommeil N2,Stade 3,Sommeil paradoxal,Mouvement",
        "Vigilia,Fase 1,Etapa N2,Estadio III,Sueño MOR,Movimiento",
        "Veglia,Stadio 1,Fase del sonno 2,Stadio 4,Sonno REM,Artefatto",
        "Waak,Slaapstadium 1,Slaapfase 2,Stadium 3,Remslaap,Beweging",
        "Vigília,Estágio 1,Estágio do sono N2,Fase 3,Sono REM,Artefato",
    ],
)
def test_each_language(labels):
    assert list(map(stage_name, labels.split(","))) == ["W", "N1", "N2", "N3", "REM", "?"]


def test_coarse_classes():
    labels = ["Leichtschlaf", "Sommeil léger", "Sueño profundo", "Diepe slaap", "Non-REM", "Sonno"]
    assert list(map(stage_name, labels)) == ["Light", "Light", "Deep", "Deep", "NREM", "Sleep"]


@pytest.mark.parametrize("label", ["2", "II", "Stage 5", "Micro-éveil", "Sleep onset", "Lights on"])
def test_other_words_name_no_stage(label):
    assert stage_name(label) is None
    assert not is_word_for_stage(label)


@pytest.mark.parametrize("title", ["Sleep stage", "Stade de sommeil", "Fase del sonno", "Etapa"])
def test_a_columns_title_is_no_stage(title):
    assert stage_name(title) is None
    assert is_word_for_stage(title)
