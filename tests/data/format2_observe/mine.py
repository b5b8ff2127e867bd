def mine(run):
    return {"filling": run.occupation.mean(), "profile": run.occupation.mean("t")}
