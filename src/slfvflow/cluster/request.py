"""What a job asks of Slurm: the words of an `sbatch` command, as the plugin writes them."""

import re

CORES, MEMORY_MB, MINUTES, PARTITION = "--cpus-per-task", "--mem", "-t", "-p"
MEMORY_MB_PER_CORE = "--mem-per-cpu"
NAME, COMMENT, CLUSTER, SCRIPT = "--job-name", "--comment", "--clusters", "--wrap"


def is_simulation_rule(name: str) -> bool:
    """Whether its jobs go on from their journals. In a module, its name may have a prefix."""
    return name.endswith(("simulate", "search"))


def task_of(comment: str) -> str:
    """The rule and its wildcards, fit to name a file."""
    return comment.replace("/", "_")


class Request:
    def __init__(self, words: list[str], piped_script: str | None = None) -> None:
        self.words = list(words)
        self._piped_script = piped_script

    def option(self, name: str) -> str:
        """Its value, or "" if it is not given."""
        for position, word in enumerate(self.words):
            if word == name and position + 1 < len(self.words):
                return self.words[position + 1]
            if word.startswith(f"{name}="):
                return word.removeprefix(f"{name}=")
        return ""

    def number(self, name: str) -> int | None:
        text = self.option(name)
        return int(text) if text.isdecimal() else None

    def set_option(self, name: str, value: int | str) -> None:
        """Of an option that is given."""
        for position, word in enumerate(self.words):
            if word == name:
                self.words[position + 1] = str(value)
            elif word.startswith(f"{name}="):
                self.words[position] = f"{name}={value}"

    @property
    def task(self) -> str:
        return task_of(self.option(COMMENT))

    @property
    def rule(self) -> str:
        """The plugin's comment is `rule_NAME`, or `rule_NAME_wildcards_VALUES`."""
        return self.option(COMMENT).removeprefix("rule_").partition("_wildcards_")[0]

    @property
    def script(self) -> str:
        return self._piped_script or self.option(SCRIPT)

    @script.setter
    def script(self, text: str) -> None:
        if self._piped_script:
            self._piped_script = text
        else:
            self.set_option(SCRIPT, text)

    @property
    def standard_input(self) -> str:
        return f"#!/bin/sh\n{self._piped_script}" if self._piped_script else ""

    def set_cores(self, cores: int) -> None:
        """The Snakemake inside the job must know too, or its `srun` would ask for too many."""
        self.set_option(CORES, cores)
        self.script = re.sub(r"(?<= --cores )\S+", str(cores), self.script)
