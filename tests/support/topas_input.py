"""A TOPAS input for a faulted stack, written for these tests."""

INPUT = """\
' Zinc oxide sheets, 3 Å apart
xdd "sheets.xy"
  start_X 20 finish_X 60
  lam la 2 lo 1.54 la 1 lo 1.55 lh 0.1
  LP_Factor(90)
prm twin 0.2`_0.01 min 0 max 0.5
#define WIDE
str
  space_group P1 phase_name sheets
  a @ 3.2 b = Get(a); c = Get(generated_c); : 320.0 ga 120
  generate_stack_sequences {
    number_of_sequences 50
    number_of_stacks_per_sequence Nv 100
    Transition(up, 3)
      to up = 1 - twin; a_add = 1/3; b_add = 2/3; n !n1 1234
      to down = 2 twin 0.5;
#ifdef WIDE
        z_add 5
#else
        z_add 4
#endif
    transition down use_layer up height 3
      to down = 1-twin; a_add = -1/3; b_add = -2/3;
      to up = twin;
  }
  /* site X x 0 y 0 z 0
     occ Pb 1 layer up */
  site Zn x 0 y 0 z 0 occ Zn+2 0.9 beq !bz 0.5 occ Mg 0.1 beq = bz; layer up
  site O x = 1/3; y = 2/3; z = 0.25/Nv; occ O 1 beq 1 layer up
  CS_L(@, 200)
str a 4 site Al x 0 y 0 z 0 occ Al 1
"""
