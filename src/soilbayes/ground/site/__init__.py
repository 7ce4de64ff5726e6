"""The site file: its keys, what makes a site impossible, and reading one. docs/sites.md explains them."""

from soilbayes.ground.site.keys import Site
from soilbayes.ground.site.reading import SiteLike, read_site

__all__ = ["Site", "SiteLike", "read_site"]
