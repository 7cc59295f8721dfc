import re

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from cases import corridor, played
from oobp_env import Instance, Line, Order, Picker, Warehouse, timeline
from oobp_env.rendering.frame import Walk


def test_text_frame():
    env = gym.make("OOBP-v0", render_mode="ansi", instances=[corridor((0, 4), (75, 3), (500, 1))])
    env.reset()
    env.step(1)
    frame = env.render().splitlines()
    assert frame[0] == "0:01:15  1 pending, 1 of 2 pickers idle"
    assert "".join(row[0] for row in frame[1:14]) == ".:::::0#####D"
    assert frame[-2:] == ["picker 0: 1 in the cart, back in 0:00:25", "selected [======              ]  30% from 1"]


def test_record_video(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(
        gym.make("OOBP-v0", orders=5, horizon=900, render_mode="rgb_array"), tmp_path / "videos"
    )
    env.reset(seed=0)
    first = env.render()
    while not env.step(1)[2]:
        pass
    assert first.shape == (480, 800, 3)
    assert not np.array_equal(first, env.render())
    env.close()
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 1000


def test_timeline_shows_each_policy_and_its_waits():
    figure = timeline(["NW", "CT:seconds=360"], instances=[corridor((0, 1), (3600, 1))], pickers=1)
    at_once, waiting = figure.axes[:2]
    assert "max turnover 2 min" in at_once.get_title()
    assert not at_once.collections[0].get_paths()
    assert [path.get_extents().intervalx.tolist() for path in waiting.collections[0].get_paths()] == [[0, 0.1]]


def test_timeline_command_keeps_an_existing_file(oobp, tmp_path):
    oobp("timeline --policies NW M1")
    assert (tmp_path / "timeline.png").read_bytes().startswith(b"\x89PNG")
    assert "this file exists" in oobp("timeline", status=2)


def test_pictures_show_blocks_breaks_trucks_and_late_orders():
    scenario = {"task": "full-day", "orders": 40, "backlog": 5, "lead": 0}
    legend = {text.get_text() for text in timeline("ALL", **scenario).legends[0].get_texts()}
    assert {"off duty", "truck", "end of a tour with a late order"} <= legend
    env = gym.make("OOBP-v0", render_mode="ansi", **scenario)
    env.reset(seed=0)
    while env.unwrapped.state.now < 14_500:
        env.step(0)
    headline, *floor = env.render().splitlines()
    assert re.search(r"next truck at 8:00:00, [1-9]\d* late, 3 off duty", headline)
    assert sum("..." in row for row in floor) == 3


def test_a_walk_has_the_true_place_and_only_what_was_known_then():
    orders = [Order("A", 0, [Line(0, 10)]), Order("B", 22, [Line(1, 4)])]
    day = Instance(Warehouse([0, 10], 20, 0), Picker(10, 1, 5, 10), orders, 100, 0.01, "day")
    joined = Walk(played("NW", day, pickers=1, routing="sequence", joining="detour:share=inf"), 0)
    for walk in (joined, Walk(played("NW", day, pickers=1), 0)):
        assert walk.at(13)[1:] == ((0, 3), [(0, 3), (0, 10), (0, 0)], [(0, 10)], [])
        assert walk.at(5).place == (0, 0) and walk.at(24).place == (0, 10)
    assert joined.at(38)[1:] == ((3, 0), [(3, 0), (3, 0), (10, 0), (10, 4), (10, 0), (0, 0), (0, 0)], [], [(10, 4)])


@pytest.mark.parametrize("joining", ["none", "detour"])
def test_an_episode_as_a_gif(oobp, tmp_path, joining):
    command = f"timeline --task express --orders 20 --horizon 400 --policies NW FA --joining {joining}"
    oobp(f"{command} --out a.gif --span 100 160")
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames >= 20 and animation.size == (960, 400)
    assert "is for an animation" in oobp(f"{command} --span 0 9", status=2)
    assert "but the episode ends" in oobp(f"{command} --out b.gif --span 9000 9999", status=2)
    legend = timeline("NW", task="express", orders=20, horizon=400, joining=joining).legends[0].get_texts()
    assert ("an order joins" in {text.get_text() for text in legend}) == (joining == "detour")
