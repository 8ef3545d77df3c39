site_name: oilrisk
site_description: Solve and estimate macroeconomic models of oil and disaster risk
use_directory_urls: false  # so that the built pages open from disk

theme:
  name: material
  font: false  # The site loads nothing from elsewhere.
  palette: {primary: blue grey}
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.sections]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

# `make docs` is strict, so each of these fails it.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - glossary.md
  - How-to:
      - how-to/cluster.md
      - how-to/your-data.md
      - how-to/known-models.md
      - how-to/convergence.md
      - how-to/resume.md
      - how-to/sweep.md
      - how-to/estimate.md
      - how-to/dask-and-ray.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/jobs.md
      - reference/global-models.md
      - reference/linear-models.md
      - reference/data.md
      - reference/panels.md
      - reference/chains.md
      - reference/profiles.md
      - reference/runs.md
      - Kinds of job:
          - solve: reference/kinds/solve.md
          - analyse: reference/kinds/analyse.md
          - linear: reference/kinds/linear.md
          - dsge: reference/kinds/dsge.md
          - moments: reference/kinds/moments.md
          - targets: reference/kinds/targets.md
          - volatility: reference/kinds/volatility.md
          - volatility-var: reference/kinds/volatility-var.md
          - uncertainty: reference/kinds/uncertainty.md
          - panel-iv: reference/kinds/panel-iv.md
          - panel-var: reference/kinds/panel-var.md
          - firms: reference/kinds/firms.md
  - Methods:
      - methods/time-iteration.md
      - methods/switching.md
      - methods/bayesian-estimation.md
      - methods/simulated-moments.md
      - methods/volatility.md
      - methods/panels.md
      - methods/firms.md
  - Papers:
      - papers/kilian-plante-richter-2026.md
      - papers/kilian-plante-richter-2024.md
      - papers/jo-2012.md
      - papers/bjornland-larsen-maih-2018.md
      - papers/baker-bloom-terry-2024.md
  - The code:
      - architecture.md
      - development.md
      - performance.md
