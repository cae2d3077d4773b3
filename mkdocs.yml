# `make docs` builds the site in site/. Paths here are from the root of the repository: see docs/tools/repository.py.
site_name: deterinv-opt
site_description: Optimisation models of perishable inventory, in Pyomo
strict: true
use_directory_urls: false
watch: [README.md, formulations, notebooks, deterinv_opt]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve-cumulative
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: indigo
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: indigo
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.integrate

extra_css:
  - assets/katex.min.css
  - docs/site.css

hooks:
  - docs/tools/figures.py
  - docs/tools/repository.py
  - docs/tools/returned_classes.py
  - docs/tools/typesetting.py

plugins:
  - search:
      separator: '[\s\-_,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/tools/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

markdown_extensions:
  - admonition
  - md_in_html
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub's anchors
  - pymdownx.arithmatex:
      generic: true
      tex_inline_wrap: ["", ""]  # so that search results show no delimiters
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {mode: generic}}
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

nav:
  - Home: README.md
  - Tutorial:
      - docs/tutorial/README.md
      - docs/tutorial/first-model.md
      - docs/tutorial/own-constraints.md
      - docs/tutorial/studies.md
      - docs/tutorial/equations.md
      - docs/tutorial/proofs.md
      - Notebooks:
          - notebooks/variant.ipynb.md
          - notebooks/equations.ipynb.md
          - notebooks/solvers.ipynb.md
  - How-to:
      - docs/how-to/README.md
      - docs/how-to/add-a-constraint.md
      - docs/how-to/model-from-equations.md
      - docs/how-to/own-curve-or-objective.md
      - docs/how-to/prove-an-optimum.md
      - docs/how-to/diagnose-infeasibility.md
      - docs/how-to/plan-many-items.md
      - docs/how-to/choose-a-solver.md
      - docs/how-to/compare-solvers.md
  - Gallery:
      - docs/gallery/README.md
      - Variants of the paper's models:
          - docs/gallery/service-level.md
          - docs/gallery/carbon-cap.md
          - docs/gallery/backlog.md
          - docs/gallery/delayed-decay.md
          - docs/gallery/combined.md
          - docs/gallery/own-curve.md
          - docs/gallery/joint-pricing.md
          - docs/gallery/preservation.md
          - docs/gallery/trade-credit.md
          - docs/gallery/markdown.md
          - docs/gallery/quantity-discounts.md
          - docs/gallery/whole-numbers.md
          - docs/gallery/deliveries.md
          - docs/gallery/linked-catalogue.md
      - Models stated by their equations:
          - docs/gallery/production.md
          - docs/gallery/ending-stock.md
          - docs/gallery/price-freshness-display.md
          - docs/gallery/two-warehouses.md
          - docs/gallery/ramp-demand.md
          - docs/gallery/finite-horizon.md
          - docs/gallery/two-level-credit.md
          - docs/gallery/vendor-buyer.md
          - docs/gallery/paper-as-phases.md
          - docs/gallery/inspection-with-display.md
          - docs/gallery/random-lifetime.md
      - Plain Pyomo:
          - docs/gallery/economic-order.md
  - Formulations:
      - formulations/README.md
      - The paper's models:
          - Basic: formulations/basic.md
          - Additional order: formulations/additional-order.md
          - Inspection: formulations/inspection.md
          - Monitoring: formulations/monitoring.md
          - docs/paper.md
      - Beyond the paper:
          - formulations/extensions.md
          - formulations/variants.md
          - formulations/deliveries.md
          - Catalogues: formulations/catalogue.md
          - Phases: formulations/phases.md
      - Proofs:
          - Bounds: formulations/bounds.md
          - The reduced space: formulations/reduced-space.md
  - Manual:
      - Modelling:
          - docs/python.md
          - docs/models.md
          - docs/phases.md
          - docs/command-line.md
      - Solvers:
          - docs/solving.md
          - docs/benchmarking.md
          - docs/performance.md
      - A shop's orders:
          - docs/orders.md
          - docs/catalogues.md
          - docs/sales.md
          - docs/spoilage.md
          - docs/files.md
      - Maintaining:
          - docs/development.md
          - docs/extending.md
          - docs/writing-docs.md
  - API:
      - docs/api/README.md
      - docs/api/items.md
      - docs/api/models.md
      - docs/api/results.md
      - docs/api/studies.md
      - docs/api/figures.md
      - docs/api/catalogues.md
      - docs/api/shop.md
      - docs/api/exact.md
      - docs/api/errors.md
      - docs/api/returned.md
