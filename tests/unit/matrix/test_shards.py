import pytest
from support.reports import result, save

import boardless
from boardless import InputError
from boardless.matrix.jobs import parse_shard, take_shard
from boardless.results import Failure, Shard

RESULTS = tuple(result(model=f"net{number}") for number in range(5))


def split(folder, count, results=RESULTS):
    shards = [Shard(index, count) for index in range(1, count + 1)]
    return [
        save(folder / f"{shard.index}-of-{count}.json", *take_shard(results, shard), shard=shard)
        for shard in shards
    ]


@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_shards_merge_to_the_whole_matrix_in_order(tmp_path, count):
    assert boardless.merge(*reversed(split(tmp_path, count))).results == RESULTS


def test_a_failure_in_one_shard_fails_the_merge(cli, tmp_path):
    failed = result(model="bad", failures=(Failure("budget", "bad is over its budget."),))
    status, out, _ = cli("merge", *split(tmp_path, 2, (*RESULTS, failed)))
    assert status == 1
    assert "1 of 6 checks failed" in out


def test_no_shard_can_drop_out_or_count_twice(tmp_path):
    first, second, third = split(tmp_path, 3)
    for reports, cause in [
        ((first, third), "Shard 2/3 is missing"),
        ((first, second, second, third), "Shard 2/3 is given twice"),
        ((first, *split(tmp_path, 2)), "different splits"),
    ]:
        with pytest.raises(InputError, match=cause):
            boardless.merge(*reports)


@pytest.mark.parametrize("text", ["0/2", "3/2", "1", "a/b", "1/0"])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(InputError, match="i/n"):
        parse_shard(text)
