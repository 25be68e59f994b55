"""Maps that are computed: from masts and buildings by 3GPP's models, and SINR from gains."""
