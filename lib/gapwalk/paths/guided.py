def refill_guided(frame, row, guide, options):
    return guide if guide.closed else row
