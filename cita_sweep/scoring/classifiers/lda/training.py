"""Many LDA models are fitted from one pass over a table, and tested a span of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from typing import Any

import numpy as np
from toolz import partition_all

from cita_sweep.scoring.classifiers.lda.model import ClassMeans, LdaModel
from cita_sweep.scoring.classifiers.lda.moments import Moments
from cita_sweep.scoring.classifiers.lda.shrinkage import CANDIDATES, SAFE_SHRINKAGE, best_candidate
from cita_sweep.scoring.classifiers.lda.spectrum import Spectrum
from cita_sweep.scoring.labelled import LabelledTable, spans_of
from cita_sweep.scoring.rates import Measure, Prediction, RateCounter, SplitNumbers, mean_rate
from cita_sweep.scoring.splits.split import RowSet, Split, fold_splits
from cita_sweep.scoring.stages import Subtask

MODEL_BYTES_AT_ONCE = 64 * 2**20
_FITS_PER_BATCH = 4  # each has to fetch the moments, so it fits several models

Tuning = dict[int, tuple[float | None, np.ndarray | None]]  # by split: shrinkage, inner rates
Fitted = list[tuple[SplitNumbers, LdaModel | Spectrum]]


class Trainer:
    """A trainer fits models to sets of one table's rows. It sums each division into parts once."""

    def __init__(self, data: LabelledTable, priors: str, by_prefix: bool = False) -> None:
        self.data, self.priors = data, priors
        self._by_prefix = by_prefix  # whether models are tested on every prefix of the features
        self._moments: dict[int, tuple[RowSet, Subtask[Moments]]] = {}  # by the id of `part`

    def fit(self, rows: RowSet, choice: float) -> LdaModel:
        """Fit a model now, with the shrinkage that a cross-validation chose."""
        return LdaModel.fit(self.moments(rows), rows, float(choice), self.priors)

    def moments(self, rows: RowSet) -> Moments:
        """Compute the sums of the division that `rows` belongs to, and keep them."""
        moments = self._moments_subtask(rows).compute()
        self._moments[id(rows.part)] = rows, Subtask(lambda: moments)
        return moments

    def best_shrinkage(
        self, part: np.ndarray, measure: Measure, least: float = 0
    ) -> Subtask[float]:
        """Return the subtask that finds the best candidate by testing each part in turn."""
        if part.max() == 0:
            return Subtask(lambda: SAFE_SHRINKAGE)

        def best(pools: list[np.ndarray]) -> float:
            rates = mean_rate(pools[0][:, int(measure.pooled)])
            return best_candidate(np.where(least <= CANDIDATES, rates, -1))

        return Subtask(best, self.rates([fold_splits(part)], measure.metric, None))

    def rates(
        self, pools: Sequence[Sequence[Split]], metric: str, shrinkage: float | None
    ) -> Subtask[list[np.ndarray]]:
        """Return the subtask that gives the rates of each pool of splits within the table.

        Without a shrinkage, the rates' settings are the candidates. Splits with equal training
        sets share a model. So the model without folds a and b is tested on b for a, and a for b.
        """
        if not pools:
            return Subtask(list)
        splits, counter = list(chain(*pools)), RateCounter(self.data.labels, pools, metric)
        sharing: dict[tuple[int, bytes], SplitNumbers] = {}
        for number, (train, _, _) in enumerate(splits):
            key = id(train.part), train.includes.tobytes()
            sharing[key] = number, *sharing.get(key, ())
        tuning = Subtask[Tuning](lambda: dict.fromkeys(range(len(splits)), (shrinkage, None)))
        tests = self.tests(self.data, splits, sharing.values(), tuning, counter.hits)
        ends = np.cumsum([len(pool) for pool in pools])[:-1]
        return Subtask(lambda spans: np.split(counter.rates(spans), ends), tests)

    def tests(
        self,
        test: LabelledTable,
        splits: Sequence[Split],
        models: Iterable[SplitNumbers],
        tuning: Subtask[Tuning],
        summarise: Callable[..., Any],
        *needs: Subtask[Any],
    ) -> list[Subtask[Any]]:
        """Return a subtask for each batch of models and span of `test`.

        Its result is what `summarise` makes of its predictions, and of the results of `needs`.
        """

        def fit(some: Sequence[SplitNumbers], moments: Moments, tuned: Tuning) -> Fitted:
            fitted: Fitted = []
            for numbers in some:
                train, (shrinkage, _) = splits[numbers[0]].train, tuned[numbers[0]]
                fitted.append((numbers, self._fit(moments, train, shrinkage)))
            return fitted

        def tested(span: slice, fits: Iterable[Fitted], *results: Any) -> Any:
            return summarise(self._predict(test, splits, list(chain(*fits)), span), *results)

        width, subtasks = self.data.table.width, []
        at_once = max(1, MODEL_BYTES_AT_ONCE // (8 * width * (width + self.data.class_count)))
        for _, alike in groupby(models, lambda own: id(splits[own[0]].train.part)):
            for batch in partition_all(at_once, alike):
                moments = self._moments_subtask(splits[batch[0][0]].train)
                fits = [
                    Subtask(partial(fit, some), moments, tuning)
                    for some in partition_all(-(-at_once // _FITS_PER_BATCH), batch)
                ]
                spans = spans_of(test.table.rows)
                subtasks += [Subtask(partial(tested, span), fits, *needs) for span in spans]
        return subtasks

    def _moments_subtask(self, rows: RowSet) -> Subtask[Moments]:
        if id(rows.part) not in self._moments:  # `rows` is kept, so that its id stays its own
            self._moments[id(rows.part)] = rows, Moments.subtask(self.data, rows)
        return self._moments[id(rows.part)][1]

    def _fit(self, moments: Moments, rows: RowSet, shrinkage: float | None) -> LdaModel | Spectrum:
        if shrinkage is not None:
            return LdaModel.fit(moments, rows, shrinkage, self.priors)
        table = self.data.table
        if self.data.is_one_block and not table.joints:
            used = rows.contains()
            if used.sum() < 0.9 * table.width:
                classes = ClassMeans.fit(moments, rows, self.priors)
                features = table.read(slice(0, table.rows))
                return Spectrum.from_few_rows(classes, features[used], self.data.labels[used])
        return Spectrum.fit(moments, rows, self.priors)

    def _predict(
        self, test: LabelledTable, splits: Sequence[Split], fitted: Fitted, span: slice
    ) -> Iterator[Prediction]:
        wanted = [splits[at].test for own, _ in fitted for at in own]
        for block, features in test.blocks(wanted, span):
            for own, model in fitted:
                rows = np.flatnonzero(sum(splits[at].test.contains(block) for at in own))
                if not len(rows):
                    continue
                if isinstance(model, Spectrum):
                    classes = model.predict(CANDIDATES, features[rows])
                elif self._by_prefix:
                    classes = model.predict_prefixes(features[rows])
                else:
                    classes = model.predict(features[rows])[None]
                yield own, block.start + rows, classes
