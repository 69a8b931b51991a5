"""Three of the shipped games, written in Python. The tests hold them against the plugins."""

from itertools import combinations

import numpy as np

import stagewise as sw


def owner_dog(horizon: int = 10) -> sw.Game:
    """The owner wants to be at 1 and wants the dog at 2; the dog wants to be with its owner."""
    game = sw.Game(horizon)
    x = game.state("x", start=[-1.0, 2.0])
    owner, dog = game.player("owner"), game.player("dog")
    u, v = owner.control("u"), dog.control("v")
    goals = game.input("goals", [1.0, 2.0])
    care, arrival = game.input("care", 40.0), game.input("arrival", 100.0)

    game.next(x, x + np.tanh(np.stack([u, v])))
    away, astray = sw.sigmoid((x[0] - goals[0]) ** 2), care * (x[1] - goals[1]) ** 2
    owner.minimize(stage=away + astray + u**2, terminal=arrival * away + astray)
    lonely = np.tanh(x[0] - x[1]) ** 2
    dog.minimize(stage=lonely + v**2, terminal=lonely)
    return game


def robots(horizon: int = 119, dt: float = 0.04, radius: float = 0.25) -> sw.Game:
    """Each robot makes for its own goal, and keeps clear of the rest."""
    game = sw.Game(horizon)
    x = game.state("x", start=[[1.96, 0.24], [-0.72, 1.39], [-0.49, -2.0]])
    alpha, beta = game.input("alpha", 10.0), game.input("beta", 3.0)
    goals = game.input("goals", [[-1.0, 0.0], [0.5, -0.866], [0.5, 0.866]])
    game.draw(dt=dt)

    for n, (position, goal) in enumerate(zip(x, goals, strict=True)):
        offsets = position - np.delete(x, n, axis=0)
        distances = np.linalg.norm(offsets, axis=1)
        push = (1 / distances**3) @ offsets
        robot = game.player(f"robot{n}")
        u = robot.control(f"u{n}", 2, guess=goal - position + 0.5 * push)
        game.next(position, position + dt * np.tanh(u))

        gaps = np.maximum(distances - 2 * radius, 0.01)
        away = 1 - np.exp(-np.sum((position - goal) ** 2))
        cost = alpha * away - beta * np.sum(np.log(1 - np.exp(-gaps)))
        robot.minimize(stage=cost + u @ u, terminal=cost)
        robot.draw(position, radius, goal=goal)
    return game


def merge(horizon: int = 20, dt: float = 0.15, separation: float = 0.16) -> sw.Game:
    """A car on a ramp joins a lane that two others are in."""
    ramp, half_width = np.pi / 12, 0.09
    starts = [[-0.8, -0.05, 0, 0.9], [-1.0, -0.05, 0, 0.9], [-0.9, -0.3, ramp, 0.95]]
    game = sw.Game(horizon)
    cars = game.state("car", start=starts)
    speeds, lanes = game.input("speeds", [0.9] * 3), game.input("lanes", [-0.05] * 3)
    weights = game.input("weights", [10.0, 1.0, 1.0])

    drivers = [game.player(f"car{n}") for n in range(3)]
    for i, j in combinations(range(3), 2):
        apart = np.sum((cars[i, :2] - cars[j, :2]) ** 2) >= separation**2
        game.constrain(apart, players=[drivers[i], drivers[j]])
    for n, (car, driver) in enumerate(zip(cars, drivers, strict=True)):
        x, y, heading, speed = car
        u = driver.control(f"u{n}", 2)
        game.rate(car, [speed * np.cos(heading), speed * np.sin(heading), *u], dt=dt)

        error = 0.5 * (weights @ np.stack([y - lanes[n], heading, speed - speeds[n]]) ** 2)
        driver.minimize(stage=0.1 * error + 0.05 * (u @ u), terminal=error)
        before_end = (0.1 - x + np.sqrt((0.1 - x) ** 2 + 0.01**2)) / 2
        right_edge = -half_width - np.tan(ramp) * before_end
        game.constrain((y <= half_width) & (y >= right_edge), players=driver)
        driver.draw(car[:2], separation / 2, heading=heading)
    return game
