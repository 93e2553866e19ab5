"""Timing on a machine that others share."""

import time


def best_times(jobs, tries=5, clock=time.process_time):
    """Each job's least time. They take turns, so a slow spell falls on all alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(tries):
        for name, job in jobs.items():
            began = clock()
            job()
            best[name] = min(best[name], clock() - began)
    return best


def report(label, ratio, *, least=None, most=None, detail=""):
    verdict = ""
    if least is not None:
        verdict = f"{'meets' if ratio >= least else 'MISSES'} at least {least:,g}"
    if most is not None:
        verdict = f"{'meets' if ratio <= most else 'MISSES'} at most {most:,g}"
    print(f"{label:<58}{ratio:>10,.2f}  {verdict:<22}{detail}", flush=True)


def has_i210(options):
    if not options.i210.exists():
        print(f"skipped: the I-210 West scenario is not at {options.i210}; name it with --i210")
    return options.i210.exists()
