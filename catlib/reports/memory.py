def check_memory(study, values):
    pass
