from .nights import simulate_cohort as simulate_cohort, simulate_night as simulate_night
from .person import Person as Person
from .site import Site as Site
from .varied import simulate_varied_cohort as simulate_varied_cohort
