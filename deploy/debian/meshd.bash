# Bash completion for meshd.
# shellcheck shell=bash

_meshd() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words='' device

	# Bash splits --config=FILE into three words.
	if [[ $current == = ]]; then
		current=
	elif [[ $previous == = ]]; then
		previous=${COMP_WORDS[COMP_CWORD - 2]}
	fi
	case $previous in -c | --config | -s | --socket)
		compopt -o filenames 2>/dev/null
		mapfile -t COMPREPLY < <(compgen -f -- "$current")
		return
		;;
	--format)
		mapfile -t COMPREPLY < <(compgen -W 'netjson meshviewer dot' -- "$current")
		return
		;;
	--join-mode)
		mapfile -t COMPREPLY < <(compgen -W 'adhoc 802.11s' -- "$current")
		return
		;;
	--join | --join-channel)
		COMPREPLY=()
		return
		;;
	esac

	if ((COMP_CWORD == 1)); then
		words='run check status neighbors routes groups nodes trace map events doctor reload restart drain keygen version'
	else
		case ${COMP_WORDS[1]} in
		run) words='--config --join --join-channel --join-mode --log-json --verbose' ;;
		check) words='--config' ;;
		status | neighbors | routes | groups | nodes | trace) words='--config --socket --json' ;;
		map) words='--config --socket --format' ;;
		events) words='--config --socket --json --follow' ;;
		doctor) words='--config --socket --json --report' ;;
		reload | restart) words='--config --socket' ;;
		drain) words='--config --socket --undo' ;;
		esac
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words --help" -- "$current")

	if ((COMP_CWORD == 2)) && [[ ${COMP_WORDS[1]} == check && $current != -* ]]; then
		compopt -o filenames 2>/dev/null
		mapfile -t COMPREPLY < <(compgen -f -- "$current")
	elif ((COMP_CWORD > 1)) && [[ ${COMP_WORDS[1]} == run || ${COMP_WORDS[1]} == doctor ]]; then
		# These stay out of compgen -W, which would expand a name such as $(x).
		for device in /sys/class/net/"$current"*/; do
			[[ -d $device ]] && device=${device%/} && COMPREPLY+=("$(printf %q "${device##*/}")")
		done
	fi
	return 0
}

complete -F _meshd meshd
