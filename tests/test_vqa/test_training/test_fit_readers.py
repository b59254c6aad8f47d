import numpy as np

from vqa.rates.readings import read_signal
from vqa.training.fit_readers import examples_of, fit_ranker, fit_reader
from vqa.training.train import simulated_waveform


def test_a_freshly_fitted_reader_finds_the_rate_and_knows_when_it_does_not():
    examples = examples_of([simulated_waveform(7, number) for number in range(250)], "waveform")
    ranker, chances = fit_ranker(examples)
    reader, judged = fit_reader(examples, ranker, chances, {}), []
    for observation in (simulated_waveform(8, number) for number in range(120)):
        reading = read_signal(observation.excerpts[0].signals["waveform"], {"waveform": reader})[-1]
        right = abs(reading.rate_bpm - observation.reference.rate_bpm(reading.start_s, reading.end_s)) <= 5
        judged.append((reading.judged["normalised"][0], right))
    risks, right = np.array(judged).T
    assert right[risks < 0.1].mean() > 0.93
    assert right[risks > 0.6].mean() < 0.5
