site_name: torch_anomedge
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
hooks: [scripts/manual/home.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            extensions: [scripts/manual/examples.py]
            show_if_no_docstring: true
            filters: public
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/payments.md
      - tutorials/access.md
      - tutorials/algorithms.ipynb
  - Guide:
      - your-data.md
      - command.md
      - outputs.md
      - pipelines.md
      - checks.md
      - model.md
      - review.md
      - pyg.md
      - solvers.md
      - distributed.md
  - Methods:
      - method.md
      - auto.md
  - Results:
      - results/index.md
      - results/real.md
      - results/review.md
      - results/model.md
      - results/planted.md
      - results/attacks.md
      - results/recovery.md
      - results/communities.md
      - results/gcn.md
      - results/algorithms.md
      - results/speed.md
      - results/command.md
      - paper.md
  - Reference:
      - settings.md
      - reference.md
      - glossary.md
      - architecture.md
