# %% [markdown]
# # Choosing among language models
#
# *Which of six models answers best, and how few answers must we pay a judge to score?*
#
# There are 2,000 prompts, in a random order, and a judge scores each answer from 0 to 1. The scores
# here are simulated. Some prompts are hard for every model, and in truth `elm` is the best, with
# `fir` close behind.

# %% tags=["parameters"]
import numpy as np
import pandas as pd

import seqbet as sb

RUNS = 200

# %%
SKILL = {"ash": 0.50, "birch": 0.56, "cedar": 0.60, "elm": 0.66, "fir": 0.64, "oak": 0.45}
PROMPTS, BATCH = 2000, 100


def judge(rng, prompts, models, skill=SKILL):
    """A row for each prompt and model."""
    rows = pd.MultiIndex.from_product([prompts, models], names=["prompt", "model"])
    rows = rows.to_frame(index=False)
    ease = np.repeat(rng.normal(0, 0.15, len(prompts)), len(models))
    score = rows["model"].map(skill) + ease + rng.normal(0, 0.15, len(rows))
    return rows.assign(score=score.clip(0, 1))


# %% [markdown]
# ## After the first batch
#
# Every model answers the same prompts, so `pair="prompt"` compares them prompt by prompt. That
# takes out how hard each prompt is. The `horizon` is the budget, and with `pair` it counts prompts.

# %%
first = judge(np.random.default_rng(1), range(BATCH), list(SKILL))
sb.best_arm(first, "score ~ model", pair="prompt", horizon=PROMPTS)

# %% [markdown]
# ## Pay only for the models that are left
#
# Judge a batch, ask again, and give the next batch only to the candidates. The rows of a dropped
# model stay in the table.


# %%
def choose(rng, skill=SKILL, **options):
    batches, models = [], list(skill)
    for start in range(0, PROMPTS, BATCH):
        batches.append(judge(rng, range(start, start + BATCH), models, skill))
        scores = pd.concat(batches, ignore_index=True)
        best = sb.best_arm(scores, "score ~ model", pair="prompt", horizon=PROMPTS, **options)
        if best.winner is not None:
            break
        models = list(best.candidates)
    return best


best = choose(np.random.default_rng(1))
best.tidy().round(3)

# %% alt="The evidence against each weaker model climbs to the line, where that model is dropped"
best.plot(kind="evidence")

# %% [markdown]
# ## When two models tie
#
# If the best two are equally good, no number of prompts can tell them apart. Say what gap is too
# small to matter, as a `margin`. A model then wins once it is shown to be less than that far behind
# every other candidate.

# %%
TIED = SKILL | {"fir": SKILL["elm"]}
choose(np.random.default_rng(1), TIED, margin=0.02)

# %% [markdown]
# ## What it saves
#
# The whole routine is now repeated many times. To judge every answer would cost 12,000 scores.

# %%
cases = {
    "elm leads": (SKILL, {}),
    "elm and fir tie": (TIED, {}),
    "they tie, with a margin": (TIED, {"margin": 0.02}),
}
runs = pd.DataFrame(
    {
        "case": case,
        "a winner is named": best.winner is not None,
        "elm is dropped": "elm" not in best.candidates,
        "scores paid for": best.n,
    }
    for case, (skill, options) in cases.items()
    for best in (choose(np.random.default_rng(run), skill, **options) for run in range(RUNS))
)
runs.groupby("case", sort=False).mean().round(3)

# %% [markdown]
# The promise is that `elm` is dropped in at most 5% of runs, even in a tie, and however often you
# ask. It is about prompts like these, and about this judge. Shuffle the prompts once before you
# begin: if they come sorted by topic, an early winner has only won on the first topics.
