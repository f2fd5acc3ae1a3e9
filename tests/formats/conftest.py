import pytest

import devsmarkov as dm


@pytest.fixture
def save(tmp_path):
    """Put text or bytes into a file, and give its path."""

    def saved(content, name):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.fixture
def refusal(save):
    """The one-line message with which a file is refused, from the file's name on."""

    def message(content, name, read=dm.read_chain, **options):
        path = save(content, name)
        with pytest.raises(dm.InputError) as caught:
            read(path, **options)
        text = str(caught.value)
        assert text.startswith(str(path))
        assert "\n" not in text
        return name + text.removeprefix(str(path))

    return message
