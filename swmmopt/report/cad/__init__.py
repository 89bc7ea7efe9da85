"""The drawing for a drafter: the plan and the profiles in DXF."""
