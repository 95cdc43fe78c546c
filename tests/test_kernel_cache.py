import shutil

from support.studies import ROOT

from slfvflow.support import compilation


def test_the_cache_follows_a_constant_in_any_module_and_the_processor(tmp_path, monkeypatch):
    package = shutil.copytree(ROOT / "src/slfvflow", tmp_path / "slfvflow")
    folder_of = compilation.kernel_folder.__wrapped__
    folders = [folder_of(package)]
    assert folders == [compilation.kernel_folder()]

    limits = package / "support/limits.py"
    limits.write_text(limits.read_text().replace("1_000_000", "2_000_000"))
    folders.append(folder_of(package))
    monkeypatch.setattr(compilation.binding, "get_host_cpu_name", lambda: "another")
    assert len({*folders, folder_of(package)}) == 3
