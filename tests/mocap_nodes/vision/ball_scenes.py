"""Orange balls, lit from above, before a mottled wall with an orange shelf."""

import cv2
import numpy as np

ORANGE = "#ff8000"


def draw_scene(places, radius, fingers=False, seed=0, size=(200, 140)):
    rows, columns = np.indices(size[::-1])
    light = cv2.resize(np.random.default_rng(0).uniform(70, 150, (7, 10, 3)), size, interpolation=cv2.INTER_CUBIC)
    light[8:18, 20:150] = (200, 100, 30)
    for x, y in places:
        cover = np.clip(radius + 0.5 - np.hypot(columns - x, rows - y), 0, 1)[..., None]
        shade = np.clip(0.7 - 0.4 * (rows - y) / radius, 0, 1)[..., None]
        gleam = 120 * np.exp(-((columns - x + radius / 3) ** 2 + (rows - y + radius / 2) ** 2) / (radius / 5) ** 2)
        light += cover * (shade * (230, 115, 25) + gleam[..., None] - light)
        for across in (-0.7, 0, 0.7) * fingers:
            ends = np.rint(np.array([x, y]) + radius * np.array([[across, 0.2], [across, 1.8]])).astype(int)
            cv2.line(light, ends[0], ends[1], (170, 130, 115), int(radius / 2))
    light = cv2.GaussianBlur(light, (0, 0), 0.8) + np.random.default_rng(seed).normal(0, 3, light.shape)
    return np.clip(light, 0, 255).astype(np.uint8)
