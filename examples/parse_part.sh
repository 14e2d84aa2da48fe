#!/bin/sh
#SBATCH --cpus-per-task 4 --mem 8G
# Parses the genomes that part.N lists, where N is the number of this task in its Slurm array.
part=part.$(printf %03d "$SLURM_ARRAY_TASK_ID")
panbwt parse -r ref.pbr --both-strands --list "$part" -o "$part.pbp" -q
