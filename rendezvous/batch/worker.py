"""A worker process: it reads a task from each line of its input, and answers with a line of rows."""

import json
import os
import queue
import sys
import threading


def main() -> None:
    # Solvers may print. Only answers may reach the real output.
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    from rendezvous.batch.evaluate import evaluate
    from rendezvous.batch.tasks import Task

    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            lines.put(line)
        os._exit(0)  # Whoever started this process has gone, so no answer is wanted.

    threading.Thread(target=listen, daemon=True).start()
    print("ready", file=answers, flush=True)
    while True:
        print(json.dumps(evaluate(Task(*json.loads(lines.get())))), file=answers, flush=True)


if __name__ == "__main__":
    main()
