from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbill_core.tally import Tally
from fleetbill_runtime.meters.folds import read_entries, with_more
from fleetbill_runtime.postgres.json_text import to_json

# Users' names, some of which look like the entries around them.
NAMES = st.sampled_from(
    ["a", "é", "\\", '"', "]", 'a"]],5],[[1,false,["bytes","a', '[[1,false,["bytes"]],', 1, 11, None]
)
KEYS = st.lists(NAMES, max_size=2).map(lambda fields: ("bytes", *fields))
ENTRIES = st.tuples(st.sampled_from([1, 11]), st.booleans(), KEYS)
NUMBERS = st.sampled_from([1, -1, 10, 2**70, -(2**70)])


@settings(max_examples=200)
@given(
    st.lists(ENTRIES, min_size=1, max_size=5).flatmap(
        lambda entries: st.lists(st.dictionaries(st.sampled_from(entries), NUMBERS), max_size=6)
    )
)
def test_adding_to_a_stored_tally_gives_the_text_of_the_sum(additions):
    stored, expected = "[]", Tally()
    for more in additions:
        stored = with_more(stored, Tally(more))
        expected.merge(more.items())
        assert stored == to_json(list(expected.items()))
    assert Tally(read_entries(stored)) == expected
