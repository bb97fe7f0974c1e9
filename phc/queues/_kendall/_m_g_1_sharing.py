"""The means of M/G/1 with processor sharing.

A job of size x stays for x / (1 - load) on average, whatever the distribution of the sizes
(M. Sakata, S. Noguchi and J. Oizumi, Operations Research 19, 1971).
"""

import numpy as np

from phc.models import law_of
from phc.queues._kendall._classes import (
    ClassSolver,
    StreamMeans,
    has_continuous_service,
    has_poisson_classes,
)
from phc.queues._system._model import QueueModel


class MG1Sharing(ClassSolver):
    has_distributions = False

    @staticmethod
    def applies(model: QueueModel) -> bool:
        shared = model.servers == 1 and model.discipline == "sharing" and not model.has_patience
        return shared and has_poisson_classes(model) and has_continuous_service(model)

    def means(self, stream: int) -> StreamMeans:
        """A job does not wait if its size is 0, or it has the server to itself throughout."""
        laws, load = [law_of(each.service) for each in self.model.streams], self.model.load
        positive = np.array([law.plain("sf", np.zeros(1))[0] for law in laws])
        undisturbed = float(laws[stream].laplace(np.array([self.rates @ positive]))[0])
        prompt = (1 - load) * undisturbed + load * (1 - positive[stream])
        wait = self.mean_services[stream] * load / (1 - load)
        return StreamMeans(1 - prompt, wait, wait)
