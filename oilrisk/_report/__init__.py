"""Reports: the sections that each kind of job contributes, and the page and files made from them."""
