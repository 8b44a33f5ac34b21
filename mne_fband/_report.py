def make_report():
    pass
