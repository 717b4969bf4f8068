"""The grid operator's side of the live service: schedule, limits, dispatches and OpenADR."""
