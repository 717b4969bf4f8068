from tests.fuzzing import fuzz, refusals_s, serving_whole_site


def test_no_request_gets_a_server_error_or_an_answer_off_the_schema(tmp_path):
    with serving_whole_site(tmp_path) as served:
        assert max(refusals_s(served).values()) < 10
        assert "passed" in fuzz(served, "--seed=1", "--max-examples=5", "--phases=examples,fuzzing")
