"""Imports predprey once, then forks a real `predprey` process for each line of JSON arguments that it reads.

It answers with the process id and, after one more line of input, the exit status. Starting Python anew for each of
many kills would take most of the tests' time.
"""

import json
import os
import resource
import signal
import sys

import predprey
import predprey.cli.commands.run
import predprey.cli.output
import predprey.evaluation.workers.pools
import predprey.readers.load
from predprey.cli import main

for method, budget in (("auto", 20), (predprey.Auto(surface=False), 300), ("sompp", 300)):  # this loads the kernels
    predprey.minimize(lambda x: predprey.Outcome(x[0], [x[1]]), [(0, 1)] * 2, budget=budget, method=method, seed=1)
for line in sys.stdin:
    order = json.loads(line)
    if not (pid := os.fork()):
        os.setsid()
        os.chdir(order["folder"])
        for stream, name in ((1, "stdout.txt"), (2, "stderr.txt")):
            os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        if order["largest_file"]:
            resource.setrlimit(resource.RLIMIT_FSIZE, (order["largest_file"],) * 2)
        status = main(order["arguments"])
        sys.stdout.flush()
        os._exit(status)
    print(pid, flush=True)
    sys.stdin.readline()
    print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
