"""The fitted weights of the score that decides between one motion and two.

Each term is a product of `Measures`, and the score is the log of the odds for two motions.
`scripts/refit_weights.py` rewrites the numbers, and shows what each term is worth.
"""

Weights = dict[str, dict[str, float]]

WEIGHTS: Weights = {
    # One of the groups is the background, or came from it.
    "scene": {
        "": -4.26,
        # Neither model suits the other's tracks, and no one model suits both.
        "proof reverse": 0.45,
        "outliers reverse": 0.15,
        # Parallax is no excuse, or the camera is fixed, or only turns, or follows the body.
        "parallax inner relative": 3.73,
        "rest step": 3.83,
        "compact pivot": 1.65,
        "askew inner outliers": 7.17,
        "relative slower": 2.9,
        # It has many tracks and a clean edge, which says most where the models say least. Any
        # still object has such looks, so they count only with some misfit.
        "size": 0.71,
        "clean young step": 0.79,
        "clean shake step": 2.09,
        # At the rim a lens or a shutter bends broad parts of the scene, but only a little.
        "broad rims": -7.74,
        "broad rims shake": -12.8,
        "relative rims": 3.04,
    },
    # Both are bodies, or came from one.
    "bodies": {
        "": -3.43,
        "clean step": 1.74,
        "outliers proof": 1.75,
    },
}
